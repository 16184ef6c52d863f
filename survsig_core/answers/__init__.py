"""What follows from a signature and lifetimes: R(t), mean life, B-lives and importance."""
