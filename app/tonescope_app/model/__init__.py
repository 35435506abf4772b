"""The frozen state, its changes, undo and workspaces. Nothing here imports Qt."""
