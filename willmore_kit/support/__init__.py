"""What every layer uses: checks of arguments, compilation, files, tables and progress."""
