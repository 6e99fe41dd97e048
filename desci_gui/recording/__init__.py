"""Windows for many snapshots: a batch queue, and a live view of a camera's folder."""
