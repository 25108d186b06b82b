em27_hosted_layer(objects em27_os em27_profile m)
