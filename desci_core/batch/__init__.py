"""Many snapshots into one folder: as a batch, here or on a cluster, or as a camera drops them."""

from desci_core.batch.live import watch
from desci_core.batch.record import BatchConflict, Entry
from desci_core.batch.report import Report
from desci_core.batch.runner import run_batch
from desci_core.batch.timeline import open_batch

__all__ = ["BatchConflict", "Entry", "Report", "open_batch", "run_batch", "watch"]
