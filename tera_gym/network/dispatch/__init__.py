"""The dispatch task: the network's simulator behind an interface that is made for learning."""
