"""Rule packs: the limits in force for each meter, and where they come from."""
