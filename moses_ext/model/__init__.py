"""What a Moses or cdec model is: its ini, tables, language models, input and n-best lists."""
