em27_hosted_layer(files em27_text em27_profile m)
