em27_hosted_layer(os em27_text Threads::Threads)
