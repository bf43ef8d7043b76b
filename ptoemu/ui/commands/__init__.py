"""The arguments of each command. Each imports what it needs when it is called, so that --help is instant."""
