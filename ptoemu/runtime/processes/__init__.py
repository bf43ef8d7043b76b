"""The processes of a run, and how they talk to one another and to the terminal."""
