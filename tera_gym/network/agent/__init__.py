"""The network task's learners and agents. Importing this imports torch."""

from tera_gym import agents as agents  # says what to install if the extra is missing
