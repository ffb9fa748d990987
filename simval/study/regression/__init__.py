"""The study that holds each model's signal to ground truth."""
