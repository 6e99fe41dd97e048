"""The nonlocal low-rank step: match similar patches, shrink each group, average the groups back."""
