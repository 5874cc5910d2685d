"""Everything a site keeps on disk: files written once, and manifests that name them."""
