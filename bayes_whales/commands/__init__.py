"""One module per command: arguments in, one library call, result out."""
