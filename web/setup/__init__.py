"""The routes with which an administrator sets up and changes the plant."""
