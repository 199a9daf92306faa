"""HTTP and the command line. The routes and the commands are public; these modules are not."""
