"""Where tasks run: this process, local workers, or SLURM jobs. Knows no signatures."""
