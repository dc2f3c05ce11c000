"""What each row of the table of stages does. The runner imports a file only when one of its stages is to run."""
