"""One run of a study in a results folder: what its stages share, its batches and its manifest."""
