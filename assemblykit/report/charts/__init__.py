"""The pictures of each job, whatever the kind of system."""
