"""Turn computed numbers into results and files, in the user's labels and units."""
