"""The service, its page, its client and the command line."""
