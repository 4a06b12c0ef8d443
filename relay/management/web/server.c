#include "relay/management/web/server.h"

#include "relay/io/loop.h"
#include "relay/management/web/assets.h"
#include "relay/management/web/document.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <unistd.h>

enum { ACCEPT_PAUSE_US = 1000000 };

struct connection {
    struct server *server;
    struct evhttp_connection *http;
    struct evhttp_request *request; /* while its document is being sent */
    struct document document;
    TAILQ_ENTRY(connection) others;
};

struct server {
    const struct desk *desk;
    const struct history *history;
    struct evhttp *http;
    struct evconnlistener *listener;
    struct event *knock;
    struct loop_timer *adoption, *resumption;
    struct evbuffer *slice;
    struct bufferevent *newcomer;
    TAILQ_HEAD(, connection) connections; /* oldest first */
    size_t count;
};

static void on_closed(struct evhttp_connection *http, void *user)
{
    (void)http;
    struct connection *connection = user;
    /* evhttp lets go of an unfinished request when its client leaves. */
    if (connection->request && !evhttp_request_get_connection(connection->request))
        evhttp_request_free(connection->request);
    TAILQ_REMOVE(&connection->server->connections, connection, others);
    connection->server->count--;
    free(connection);
}

static void enlist(struct server *server, struct evhttp_connection *http)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection) {
        evhttp_connection_free(http);
        return;
    }
    connection->server = server;
    connection->http = http;
    TAILQ_INSERT_TAIL(&server->connections, connection, others);
    server->count++;
    evhttp_connection_set_closecb(http, on_closed, connection);
}

/* libevent 2.1 neither limits connections nor announces them. It does ask us for each one's stream,
 * and then makes the connection that stream's callback argument. */
static void adopt_newcomer(void *user)
{
    struct server *server = user;
    if (!server->newcomer)
        return;
    void *http = NULL;
    bufferevent_getcb(server->newcomer, NULL, NULL, NULL, &http);
    bufferevent_decref(server->newcomer);
    server->newcomer = NULL;
    if (http)
        enlist(server, http);
}

/* The oldest gives way, so that clients that never finish cannot lock the others out. */
static struct bufferevent *on_accepted(struct event_base *base, void *user)
{
    struct server *server = user;
    adopt_newcomer(server);
    if (server->count == SERVER_MAX_CONNECTIONS)
        evhttp_connection_free(TAILQ_FIRST(&server->connections)->http);
    server->newcomer = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (server->newcomer) {
        /* evhttp goes on reading while it answers. */
        bufferevent_setwatermark(server->newcomer, EV_READ, 0, (size_t)2 * SERVER_MAX_REQUEST);
        bufferevent_incref(server->newcomer);
        loop_timer_set(server->adoption, 0);
    }
    return server->newcomer;
}

static void send_slice(struct evhttp_connection *http, void *user)
{
    (void)http;
    struct connection *connection = user;
    struct evhttp_request *request = connection->request;
    struct server *server = connection->server;
    if (document_next_slice(&connection->document, server->desk, server->slice, loop_now_us())) {
        evhttp_send_reply_chunk_with_cb(request, server->slice, send_slice, connection);
    } else {
        connection->request = NULL;
        evhttp_send_reply_end(request);
    }
}

static void add_headers(struct evhttp_request *request, const char *type)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_add_header(headers, "Content-Type", type);
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(headers, "Content-Security-Policy",
                      "default-src 'none'; script-src 'self'; style-src 'self'; "
                      "connect-src 'self'; img-src 'self'; base-uri 'none'; form-action 'none'");
    /* One request a connection. To HTTP/1.0, "keep-alive" would promise a length of 0. */
    evhttp_remove_header(evhttp_request_get_input_headers(request), "Connection");
    evhttp_add_header(headers, "Connection", "close");
}

static bool wants_body(const struct evhttp_request *request)
{
    return evhttp_request_get_command(request) != EVHTTP_REQ_HEAD;
}

static void send_text(struct evhttp_request *request, int code, const char *type, const char *text)
{
    add_headers(request, type);
    if (wants_body(request))
        evbuffer_add_reference(evhttp_request_get_output_buffer(request), text, strlen(text), NULL,
                               NULL);
    evhttp_send_reply(request, code, NULL, NULL);
}

static void send_document(struct server *server, struct evhttp_request *request, const char *type,
                          struct document document)
{
    struct connection *connection;
    adopt_newcomer(server);
    TAILQ_FOREACH (connection, &server->connections, others)
        if (connection->http == evhttp_request_get_connection(request))
            break;
    if (!connection || !wants_body(request)) {
        send_text(request, connection ? HTTP_OK : HTTP_SERVUNAVAIL, type, "");
        return;
    }
    connection->request = request;
    connection->document = document;
    add_headers(request, type);
    evhttp_send_reply_start(request, HTTP_OK, NULL);
    send_slice(connection->http, connection);
}

static void on_request(struct evhttp_request *request, void *user)
{
    struct server *server = user;
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request);
    const char *path = evhttp_uri_get_path(uri), *query = evhttp_uri_get_query(uri);
    const struct history *history = query && strcmp(query, "recent") == 0 ? server->history : NULL;
    const struct asset *asset = asset_at(path = path && *path ? path : "/");

    if (evhttp_request_get_command(request) != EVHTTP_REQ_GET && wants_body(request)) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "Allow", "GET, HEAD");
        send_text(request, HTTP_BADMETHOD, "text/plain", "This server is read-only.\n");
    } else if (strcmp(path, "/status.json") == 0) {
        send_document(server, request, "application/json", document_json(history));
    } else if (strcmp(path, "/metrics") == 0) {
        send_document(server, request, "text/plain; version=0.0.4; charset=utf-8",
                      document_metrics());
    } else if (asset) {
        send_text(request, HTTP_OK, asset->type, asset->text);
    } else {
        send_text(request, HTTP_NOTFOUND, "text/plain", "Try /, /status.json or /metrics.\n");
    }
}

/* Without descriptors, accepting would spin. The listener's error callback cannot reach the server,
 * so it only stops the listener, and every knock is followed by a fresh start. */
static void on_accept_error(struct evconnlistener *listener, void *http)
{
    (void)http;
    evconnlistener_disable(listener);
}

static void on_knock(evutil_socket_t fd, short what, void *user)
{
    (void)fd, (void)what;
    loop_timer_set(((struct server *)user)->resumption, loop_now_us() + ACCEPT_PAUSE_US);
}

static void resume(void *user)
{
    struct server *server = user;
    evconnlistener_enable(server->listener);
    event_add(server->knock, NULL);
}

static bool start_http(struct server *server, int fd)
{
    struct evhttp_bound_socket *bound = evhttp_accept_socket_with_handle(server->http, fd);
    if (!bound)
        return false;
    server->listener = evhttp_bound_socket_get_listener(bound);
    evconnlistener_set_error_cb(server->listener, on_accept_error);
    evhttp_set_timeout(server->http, SERVER_TIMEOUT_S);
    evhttp_set_max_headers_size(server->http, SERVER_MAX_REQUEST);
    evhttp_set_max_body_size(server->http, SERVER_MAX_REQUEST);
    evhttp_set_bevcb(server->http, on_accepted, server);
    evhttp_set_gencb(server->http, on_request, server);
    resume(server);
    return true;
}

struct server *server_new(struct loop *loop, int fd, const struct desk *desk,
                          const struct history *history)
{
    struct server *server = malloc(sizeof *server);
    if (server) {
        *server = (struct server){
            .desk = desk,
            .history = history,
            .http = evhttp_new(loop_base(loop)),
            .knock = event_new(loop_base(loop), fd, EV_READ, on_knock, server),
            .adoption = loop_timer_new(loop, adopt_newcomer, server),
            .resumption = loop_timer_new(loop, resume, server),
            .slice = evbuffer_new(),
        };
        TAILQ_INIT(&server->connections);
        if (server->http && server->knock && server->adoption && server->resumption &&
            server->slice && start_http(server, fd))
            return server;
    }
    server_free(server);
    close(fd);
    return NULL;
}

void server_free(struct server *server)
{
    if (!server)
        return;
    adopt_newcomer(server);
    if (server->knock)
        event_free(server->knock);
    if (server->http)
        evhttp_free(server->http);
    if (server->slice)
        evbuffer_free(server->slice);
    loop_timer_free(server->adoption);
    loop_timer_free(server->resumption);
    free(server);
}
