em27_hosted_layer(bus em27_profile em27_text Threads::Threads)
