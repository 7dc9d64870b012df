"""Other programs' files: tables, spectra, NIFITS and retrieval inputs."""
