"""Several workers on NATS JetStream."""
