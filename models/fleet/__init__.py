"""What a fleet's histories say of the next asset."""
