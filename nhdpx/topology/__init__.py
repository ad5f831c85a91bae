"""Maps of the mesh: routers' views, merged and drawn. The daemon never imports this."""
