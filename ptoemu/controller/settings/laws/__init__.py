"""The keys of each kind of law, and how the law is built from them. `kinds` lists them."""
