"""From plain terms to instruments. Each file format only translates into these terms."""
