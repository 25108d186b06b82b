em27_hosted_layer(bus em27_os em27_text em27_canopen)
