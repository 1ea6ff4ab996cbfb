"""One parameter's competing wear laws."""
