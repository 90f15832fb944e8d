"""Water-filling and the assignment problem, which the methods of every family build on."""
