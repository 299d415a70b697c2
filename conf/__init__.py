"""The patch file: model, loader, part and board tables, importers. Imports nothing of ours."""
