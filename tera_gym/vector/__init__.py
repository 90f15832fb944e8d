"""What the native vector envs of all families share."""

from tera_gym.vector.base import EpisodeOverError, NativeVectorEnv

__all__ = ["EpisodeOverError", "NativeVectorEnv"]
