"""A module for each command, with those that go with it. None imports anything heavy at its top."""
