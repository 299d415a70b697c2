"""One module per sub-command. Each imports what is slow to load only when it runs."""
