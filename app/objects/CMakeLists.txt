em27_hosted_layer(objects em27_text em27_profile m)
