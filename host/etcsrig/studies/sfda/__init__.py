"""The availability study of SFDA, run on the stack's own sender and receiver."""
