# Hyperparameters in RL Zoo's format. "default" serves all four env ids.
default:
  # The Zoo has no MaskablePPO. This policy hides taken subwindows itself, as strict: true checks.
  policy: tera_gym.agents.SetPolicy
  env_kwargs: {scenario: small, strict: true}
  env_wrapper:
    - tera_gym.wrappers.RegretShaping: {relative: true}
  n_timesteps: 30000
  n_envs: 32
  n_steps: 32
  batch_size: 256
  n_epochs: 2
  learning_rate: lin_0.002
  gamma: 1.0
  gae_lambda: 0.9
