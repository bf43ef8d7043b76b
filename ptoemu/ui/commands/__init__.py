"""A file or a folder for each command. Its flags import the rest only when it is called, so that --help is instant."""
