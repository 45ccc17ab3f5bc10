"""The file format of `Result.save` and `load`."""
