"""Maximum-likelihood fits, by Levenberg-Marquardt from several starts."""
