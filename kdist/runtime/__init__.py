"""Where tasks run and where their results are kept. Methods see only `run.Run`."""
