"""The names of the files in a training run's folder."""

AGENT = "agent.safetensors"  # the best weights of a family's own learner
MODEL = "model.zip"  # those of a stock algorithm
STATISTICS = "vecnormalize.pkl"  # beside the model, if its observations are scaled
CHECKPOINT = "checkpoint.safetensors"
CURVE_PICTURE, CURVE_TABLE = "learning_curve.png", "learning_curve.csv"
TENSORBOARD = "tensorboard"
SEEDS = "seeds.json"  # marks a folder of several runs
