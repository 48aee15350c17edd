"""Internal: the napari plugin, which `napari.yaml` declares.

`_widget` and its parts hold all of Qt. `_session` decides what to compute, `_canvas` shows it in
napari, and `_tasks` does it in the process of `_worker`, which imports neither Qt nor napari.
"""
