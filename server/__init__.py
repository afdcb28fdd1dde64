"""The Flask app, the command line and the web pages: a thin layer over `kg`."""
