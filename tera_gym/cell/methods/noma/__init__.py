"""The methods for two devices on a subwindow."""
