"""The command line and the live console. They parse and print."""
