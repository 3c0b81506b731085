"""The vector machinery under the kernel. Nothing here knows of the method."""
