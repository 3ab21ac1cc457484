"""BLEU and ensemble minimum error rate training, for any decoder."""
