# For scene=subway.
change: train_departs
