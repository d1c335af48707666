"""The results, the folder and the report of a coverage experiment."""
