"""The browser's view of the service: plain files that use the same routes as any other client."""
