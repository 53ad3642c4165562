"""One module for each kind of job, named as in JobSpec.kind, with a function `workflow(run)`."""
