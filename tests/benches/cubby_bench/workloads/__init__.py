"""One module for each kind of work. A workload yields the rows of the report."""
