# Hyperparameters in RL Zoo's format. "default" serves the four ids of the paper's problem.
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

TeraIoT-Network-v0:
  policy: MlpPolicy
  # Noise of the usual deviation, 1, would order a handover in many slots.
  policy_kwargs: {log_std_init: -1.2}
  env_kwargs: {scenario: small}
  normalize: {norm_obs: false, norm_reward: true}
  n_timesteps: 200000
  n_envs: 8
  n_steps: 200
  batch_size: 400
  n_epochs: 4
  learning_rate: lin_0.001
  gamma: 0.95
  gae_lambda: 0.7

TeraIoT-Dispatch-v0:
  policy: MlpPolicy
  env_kwargs: {scenario: small}
  n_timesteps: 200000
  n_envs: 16
  n_steps: 128
  batch_size: 256
  n_epochs: 4
  learning_rate: lin_0.002
  gae_lambda: 0.9
  ent_coef: 0.01
