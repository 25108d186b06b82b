/* The publisher's half on the loop's thread. */
#include "web/mqtt.h"

#include <inttypes.h>
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "os/file.h"
#include "text/memory.h"
#include "text/source.h"
#include "web/mqtt/publisher.h"

#define DEFAULT_QUEUE_LENGTH 10000
#define PEM_LIMIT (4 * 1024 * 1024)

struct em27_mqtt {
    const em27_source *source;
    em27_publisher publisher;
    pthread_t thread;
    em27_feed *feed;
    em27_fd_watch watch;
};

static void tell_notice(em27_mqtt *mqtt, const em27_letter *notice)
{
    em27_process_image *image = mqtt->source->image;
    const em27_authority_name broker = em27_authority_text(&mqtt->publisher.broker.url.broker);
    em27_image_refresh_one(image, NULL);
    if (notice->code == EM27_BROKER_UNREACHABLE) {
        em27_image_tell(image, EM27_WARNING, "broker_unreachable", "broker",
                        "%s takes no messages: %s; the line runs on, and events wait", broker.text,
                        notice->text);
    } else if (notice->number == 0) {
        em27_image_tell(image, EM27_INFO, "broker_connected", "broker",
                        "%s is connected; no event was lost", broker.text);
    } else {
        em27_image_tell(image, EM27_WARNING, "broker_connected", "broker",
                        "%s is connected; events lost so far: %" PRIu64, broker.text,
                        notice->number);
    }
}

static void on_notice(void *context, int events)
{
    (void)events;
    em27_mqtt *mqtt = context;
    em27_letter *notice = em27_mailbox_take(&mqtt->publisher.notices, NULL);
    if (notice != NULL) {
        tell_notice(mqtt, notice);
        free(notice);
    }
}

/* OpenSSL would find this out only once the broker answers, which may be hours later. */
static bool check_pem(const char *path, const char *label, em27_message *why)
{
    if (path == NULL) {
        return true;
    }
    size_t size = 0;
    char *bytes = em27_read_file(path, PEM_LIMIT, &size, why);
    if (bytes == NULL) {
        return em27_fail(why, "%s: %s", path, why->text);
    }
    char ending[32];
    snprintf(ending, sizeof ending, "%s-----", label);
    const bool found = strstr(bytes, ending) != NULL;
    const bool encrypted = strstr(bytes, "ENCRYPTED") != NULL;
    free(bytes);
    return (found && !encrypted) ||
           em27_fail(why, "%s holds no %s in PEM form and without a passphrase", path, label);
}

static bool check_options(const em27_mqtt_options *options, const em27_mqtt_url *url,
                          em27_message *why)
{
    if (options->password != NULL && url->user[0] == '\0') {
        return em27_fail(why, "a password needs a user, as in mqtts://USER@HOST");
    }
    if (!url->tls && (options->ca_file != NULL || options->certificate_file != NULL)) {
        return em27_fail(why, "certificates are for TLS, which needs mqtts:// in --mqtt");
    }
    if ((options->certificate_file == NULL) != (options->key_file == NULL)) {
        return em27_fail(why, "--mqtt-cert and --mqtt-key go together");
    }
    const char *id = options->client_id;
    if (id != NULL && (id[0] == '\0' || mosquitto_validate_utf8(id, (int)strlen(id)) != 0)) {
        return em27_fail(why, "--mqtt-client-id takes printable text");
    }
    return check_pem(options->ca_file, "CERTIFICATE", why) &&
           check_pem(options->certificate_file, "CERTIFICATE", why) &&
           check_pem(options->key_file, "PRIVATE KEY", why);
}

/* The same from run to run: the broker then ends a dead session when the new one comes, and its
 * will cannot overwrite the new status later. Every broker takes 23 letters and digits. */
static char *make_client_id(const char *topic)
{
    char host[256] = "";
    gethostname(host, sizeof host - 1);
    char *identity = em27_print_text("%s/%s", host, topic);
    uint64_t hash = UINT64_C(0xCBF29CE484222325); /* FNV-1a */
    for (const char *at = identity; *at != '\0'; at++) {
        hash = (hash ^ (unsigned char)*at) * UINT64_C(0x100000001B3);
    }
    free(identity);
    return em27_print_text("em27%016" PRIx64, hash);
}

static char *copy_if_any(const char *text)
{
    return text != NULL ? em27_copy_text(text) : NULL;
}

static void free_mqtt(em27_mqtt *mqtt)
{
    em27_publisher *publisher = &mqtt->publisher;
    em27_mailbox_close(&publisher->inbox);
    em27_mailbox_close(&publisher->notices);
    em27_backlog_free(&publisher->backlog);
    free(publisher->state);
    free(publisher->broker.client_id);
    free(publisher->broker.password);
    free(publisher->broker.ca_file);
    free(publisher->broker.certificate_file);
    free(publisher->broker.key_file);
    free(mqtt);
    mosquitto_lib_cleanup();
}

em27_mqtt *em27_mqtt_open(const em27_source *source, const em27_mqtt_options *options,
                          em27_message *why)
{
    em27_mqtt_url url;
    if (!em27_mqtt_url_parse(options->url, source->image->name, &url, why) ||
        !check_options(options, &url, why)) {
        return NULL;
    }
    mosquitto_lib_init();
    em27_mqtt *mqtt = em27_allocate(1, sizeof *mqtt);
    mqtt->source = source;
    mqtt->watch = (em27_fd_watch){.ready = on_notice, .context = mqtt};
    em27_publisher *publisher = &mqtt->publisher;
    publisher->origin = source->origin;
    publisher->broker = (em27_broker){
        .url = url,
        .client_id = options->client_id != NULL ? em27_copy_text(options->client_id)
                                                : make_client_id(url.topic),
        .password = copy_if_any(options->password),
        .ca_file = copy_if_any(options->ca_file),
        .certificate_file = copy_if_any(options->certificate_file),
        .key_file = copy_if_any(options->key_file),
    };
    em27_backlog_init(&publisher->backlog,
                      options->queue_length != 0 ? options->queue_length : DEFAULT_QUEUE_LENGTH);

    bool opened = em27_mailbox_open(&publisher->inbox, why);
    opened = em27_mailbox_open(&publisher->notices, why) && opened;
    if (!opened || !em27_start_reader(&mqtt->thread, em27_publisher_run, publisher, why)) {
        free_mqtt(mqtt);
        return NULL;
    }
    mqtt->feed = em27_feed_open(source, &publisher->inbox,
                                options->interval_us != 0 ? options->interval_us : EM27_SECOND);
    em27_loop_watch(source->loop, &mqtt->watch, publisher->notices.fd, POLLIN);
    return mqtt;
}

uint64_t em27_mqtt_close(em27_mqtt *mqtt)
{
    em27_loop_unwatch(mqtt->source->loop, &mqtt->watch);
    em27_feed_close(mqtt->feed);
    em27_mailbox_seal(&mqtt->publisher.inbox);

    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += EM27_PUBLISHER_FAREWELL_S + 1;
    const bool ended = pthread_timedjoin_np(mqtt->thread, NULL, &until) == 0;
    const uint64_t undelivered = mqtt->source->image->event_count - mqtt->publisher.delivered;
    if (ended) {
        free_mqtt(mqtt);
    } else {
        /* It is stuck in a look-up or in connect(), and keeps what it uses. */
        pthread_detach(mqtt->thread);
    }
    return undelivered;
}
