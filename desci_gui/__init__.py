"""The window of DeSCI Studio. It has no public Python API: script against `desci_core`."""
