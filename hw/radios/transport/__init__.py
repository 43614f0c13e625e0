"""From the vectors of grants to transport blocks: the parts that any standard has."""
