"""What the verbs share: Hydra, the job, staleness, locks and messages."""
