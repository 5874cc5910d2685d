"""The deployable parts of Groundswell: thin handlers over the library, their runtimes, and the CLI."""
