"""What the supervisor is told of each kind of road."""
