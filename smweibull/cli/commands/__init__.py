"""The commands, one to a module. Each returns a `CommandResult`."""
