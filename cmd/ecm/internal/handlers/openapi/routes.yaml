# The fixed routes. Parameters in paths are declared when this is read. A test holds it against the router.
openapi: 3.0.3
info:
  title: ecm
  version: "1"
  description: >-
    Methods on the datastreams of a digital archive. Every GET also takes HEAD. Ask a datastream's
    /methods?format=openapi for a description of its own methods. In front of a Fedora, that Fedora
    answers the operations tagged fedora.
security: [{basic: []}, {bearer: []}, {}]

# Pieces that the paths share. They are not part of the description.
pieces:
  - &problem {$ref: "#/components/responses/Problem"}
  - &string {type: string}
  - &integer {type: integer, format: int64}
  - &boolean {type: boolean}
  - &time {type: string, format: date-time}
  - &bytes {"*/*": {schema: {type: string, format: binary}}}
  - &json {application/json: {schema: {type: object}}}
  - &xml {text/xml: {schema: *string}}
  - &asOf {name: asOfDateTime, in: query, schema: *time, description: Use the version that was current then.}
  - &limit {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
  - &after {name: after, in: query, schema: *string, description: Where the page before ended. Follow next instead.}
  - &ifMatch {name: If-Match, in: header, schema: *string, description: The ETag of the version that was read.}
  - &given {name: parameters, in: query, style: form, explode: true, schema: {type: object, additionalProperties: *string}, description: The method's own parameters.}
  - &givesBytes {"200": {description: The content., content: *bytes}, default: *problem}
  - &givesJSON {"200": {description: The answer., content: *json}, default: *problem}
  - &givesText {"200": {description: All is well., content: {text/plain: {schema: *string}}}, default: *problem}
  - &run {description: The run as it stands., content: {application/json: {schema: {$ref: "#/components/schemas/Run"}}}}
  - &givesRun {"200": *run, default: *problem}
  - &asFedora {tags: [fedora], responses: {2XX: {description: As from Fedora 3.}, default: {description: "The cause of a failure, as plain text."}}}
  - &logMessage {name: logMessage, in: query, schema: *string, description: A note for the history.}
  - &notModified {name: lastModifiedDate, in: query, schema: *time, description: Refuse with 409 if there has been a change since.}
  - &namespace {name: namespace, in: query, schema: {type: string, default: changeme}, description: The part of a new PID before its colon.}
  - &state {type: string, enum: [A, I, D], description: "Active, inactive or deleted."}
  - &objectState {name: state, in: query, schema: *state}
  - &dsState {name: dsState, in: query, schema: *state}
  - &label {name: label, in: query, schema: *string}
  - &ownerId {name: ownerId, in: query, schema: *string, description: Names parted by commas.}
  - &validate {name: validateChecksum, in: query, schema: *boolean, description: Read the content and compare it with its checksum.}
  - &download {name: download, in: query, schema: *boolean, description: Offer it as a file to save.}
  - &subject {name: subject, in: query, schema: *string, description: The URI of the object or of one of its datastreams. The object by default.}
  - &triple
    - *subject
    - {name: predicate, in: query, required: true, schema: *string}
    - {name: object, in: query, required: true, schema: *string}
    - {name: isLiteral, in: query, schema: *boolean}
    - {name: datatype, in: query, schema: *string}
  - &file
    content:
      multipart/form-data: {schema: {type: object, properties: {file: {type: string, format: binary}}}}
      "*/*": {schema: {type: string, format: binary}}
  - &writeDatastream
    <<: *asFedora
    requestBody: *file
    parameters:
      - name: controlGroup
        in: query
        schema: {type: string, enum: [X, M, E, R], default: X}
        description: Of a new datastream. M stores any file, and X only XML. E and R keep a URL, which is fetched or redirected to.
      - {name: dsLabel, in: query, schema: *string, description: "The label, which is also the name of a download."}
      - {name: mimeType, in: query, schema: *string, description: That of the body by default.}
      - {name: dsLocation, in: query, schema: *string, description: "A URL or the answer of /fedora/upload, in place of a body."}
      - {name: formatURI, in: query, schema: *string}
      - {name: altIDs, in: query, schema: *string}
      - {name: versionable, in: query, schema: *boolean}
      - *dsState
      - {name: checksumType, in: query, schema: {type: string, enum: [DISABLED, MD5, SHA-1, SHA-256, SHA-384, SHA-512]}}
      - {name: checksum, in: query, schema: *string, description: Refuse content that does not have it.}
      - {name: ignoreContent, in: query, schema: *boolean, description: Change only the properties.}
      - *notModified
      - *logMessage
  - &leftOutVerb {tags: [fedora], summary: Not part of ecm, responses: {"501": {description: "What to use instead, as plain text."}}}
  - &leftOut {get: *leftOutVerb, post: *leftOutVerb}
  - &social
    tags: [pipelines]
    parameters:
      - {name: format, in: query, schema: {type: string, enum: [json, xml, atom]}}
      - {name: startIndex, in: query, schema: *integer}
      - {name: count, in: query, schema: *integer}
      - {name: fields, in: query, schema: *string}
      - {name: sortBy, in: query, schema: *string}
      - {name: sortOrder, in: query, schema: {type: string, enum: [ascending, descending]}}
      - {name: filterBy, in: query, schema: *string}
      - {name: filterOp, in: query, schema: *string}
      - {name: filterValue, in: query, schema: *string}
      - {name: updatedSince, in: query, schema: *time}
    responses: *givesJSON
  - &builtin {tags: [built-in services], requestBody: {required: true, content: *bytes}, responses: *givesBytes}
  - &list
    get:
      tags: [methods]
      summary: List a datastream's methods
      parameters: [{name: format, in: query, schema: {type: string, enum: [xml, json, openapi]}}]
      responses:
        "200":
          description: The public block of each method.
          content: {application/json: {schema: {$ref: "#/components/schemas/Listing"}}, application/xml: {schema: *string}}
        default: *problem
  - &invoked {"200": {description: The service's answer., content: *bytes}, 3XX: {description: A redirect to the service.}, default: *problem}
  - &invoke
    get: {tags: [methods], summary: Invoke a method that is declared as GET, parameters: [*given, *asOf], responses: *invoked}
    post: {tags: [methods], summary: Invoke a method that is declared as POST, parameters: [*given, *asOf, *ifMatch], requestBody: {content: *bytes}, responses: *invoked}
  - &explain
    get: {tags: [methods], summary: "Show what a method would send, for administrators", parameters: [*given, *asOf], responses: *givesJSON}

paths:
  /ecm:
    get:
      tags: [objects]
      summary: List and search objects
      parameters:
        - {name: search, in: query, schema: *string, description: 'Words in any order, "phrases" and prefix*.'}
        - {name: collection, in: query, schema: *string, description: A collection whose members are wanted.}
        - {name: owner, in: query, schema: *string, description: A name in the ownerId.}
        - {name: sort, in: query, schema: {type: string, enum: [relevance, pid, natural, label, newest]}}
        - {name: q, in: query, schema: *string, description: Part of the PID or the label.}
        - {name: model, in: query, schema: *string, description: "A content model, or an ancestor of one."}
        - {name: brief, in: query, schema: {type: boolean}, description: "In front of a Fedora, a quicker list with only the ID, label and type of each datastream that Fedora lists to the caller."}
        - *limit
        - *after
      responses:
        "200":
          description: A page of objects. Those found by words are ranked and have a snippet.
          content:
            application/json:
              schema: {type: object, required: [objects], properties: {objects: {type: array, items: {$ref: "#/components/schemas/Object"}}, next: *string}}
        default: *problem
  /ecm/{pid}:
    get:
      tags: [objects]
      summary: Describe an object
      responses: {"200": {description: The object., content: {application/json: {schema: {$ref: "#/components/schemas/Object"}}}}, default: *problem}
  /ecm/{pid}/datastreams/{ds}/content:
    get: {tags: [objects], summary: Read a datastream, parameters: [*asOf, {name: Range, in: header, schema: *string}], responses: *givesBytes}
  /ecm/{pid}/datastreams/{ds}/history:
    get:
      tags: [objects]
      summary: List a datastream's versions
      responses: {"200": {description: Newest first., content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}}, default: *problem}
  /ecm/{pid}/datastreams/{ds}/methods: *list
  /ecm/{pid}/datastreams/{ds}/methods/{method}: *invoke
  /ecm/{pid}/datastreams/{ds}/methods/{method}/explain: *explain
  /fedora/objects/{pid}/datastreams/{ds}/methods: *list
  /fedora/objects/{pid}/datastreams/{ds}/methods/{method}: *invoke
  /fedora/objects/{pid}/datastreams/{ds}/methods/{method}/explain: *explain
  /fedora/services/methods:
    get: {tags: [methods], summary: The WSDL, security: [], responses: {"200": {description: WSDL 1.1., content: *xml}}}
    post: {tags: [methods], summary: List or invoke over SOAP, requestBody: {content: *xml}, responses: {default: {description: An answer or a fault., content: *xml}}}

  /jsondumper: {post: {<<: *builtin, summary: Turn XML into JSON}}
  /rdfdumper: {post: {<<: *builtin, summary: Turn JSON-LD into RDF/XML}}
  /services/thumbnail: {post: {<<: *builtin, summary: Make a thumbnail}}
  /services/text: {post: {<<: *builtin, summary: Read the text of a PDF}}
  /services/checksum: {post: {<<: *builtin, summary: Compute checksums}}
  /services/commands/{name}: {post: {<<: *builtin, summary: Run a program that the operator has named}}

  /pipeline:
    post: {tags: [pipelines], summary: Run a data pipeline, requestBody: {required: true, content: *xml}, responses: *givesJSON}
  /ecm/{pid}/datastreams/{ds}/gadget:
    get: {tags: [pipelines], summary: Render a stored gadget, parameters: [{name: view, in: query, schema: *string}], responses: *givesBytes}
  /social/people/{userId}: {get: {<<: *social, summary: Describe a user}}
  /social/people/{userId}/{groupId}: {get: {<<: *social, summary: List the people in a user's group}}
  /social/activities/{userId}: {get: {<<: *social, summary: List a user's changes}}
  /social/activities/{userId}/{groupId}: {get: {<<: *social, summary: List the changes by a user's group}}

  /batches:
    get:
      tags: [batches]
      summary: List runs
      parameters: [*limit, *after]
      responses:
        "200":
          description: Newest first.
          content: {application/json: {schema: {type: object, properties: {batches: {type: array, items: {$ref: "#/components/schemas/Run"}}, next: *string}}}}
        default: *problem
    post:
      tags: [batches]
      summary: Run a setter over many objects
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/RunSpec"}}}}
      responses: {"202": *run, default: *problem}
  /batches/{id}: {get: {tags: [batches], summary: Show a run, responses: *givesRun}}
  /batches/{id}/cancel: {post: {tags: [batches], summary: Cancel a run, responses: *givesRun}}
  /batches/{id}/retry: {post: {tags: [batches], summary: Retry a run's failures, responses: *givesRun}}
  /batches/{id}/report:
    get:
      tags: [batches]
      summary: Report each object's outcome
      parameters: [{name: format, in: query, schema: {type: string, enum: [json, csv]}}, {name: outcome, in: query, schema: *string}]
      responses: *givesBytes
  /links/{token}: {get: {tags: [objects], summary: Read the version that a signed link names, security: [], responses: *givesBytes}}

  /w10n/{pid}: {get: {tags: [w10n], summary: Go to an object's tree, responses: {3XX: {description: The same with a slash.}, default: *problem}}}
  /w10n/{pid}/{selector}:
    get:
      tags: [w10n]
      summary: Read inside a datastream
      description: The selector may hold slashes. One at its end asks for meta, and brackets ask for data.
      parameters:
        - {name: output, in: query, schema: {type: string, enum: [json, html, raw]}}
        - {name: callback, in: query, schema: *string}
        - {name: flatten, in: query, allowEmptyValue: true, schema: *string}
        - {name: traverse, in: query, allowEmptyValue: true, schema: *string}
        - {name: reCache, in: query, allowEmptyValue: true, schema: *string}
      responses: *givesBytes
    put: {tags: [w10n], summary: "Write a leaf, as a new version", parameters: [*ifMatch], requestBody: {required: true, content: *bytes}, responses: *givesJSON}

  /fedora/describe: {get: {<<: *asFedora, summary: Describe the repository}}
  /fedora/user: {get: {<<: *asFedora, summary: Describe the caller}}
  /fedora/upload: &upload {post: {<<: *asFedora, summary: Upload content for later use, requestBody: *file}}
  /fedora/management/upload: *upload
  /fedora/objects: &find
    get:
      <<: *asFedora
      summary: Find objects
      parameters:
        - {name: terms, in: query, schema: *string, description: "Text in any field, with * and ? as wildcards."}
        - {name: query, in: query, schema: *string, description: "Conditions such as pid~my:* title~harbour, in place of terms."}
        - {name: maxResults, in: query, schema: {type: integer, minimum: 1, default: 25}}
        - {name: sessionToken, in: query, schema: *string, description: From the page before.}
        - {name: fields, in: query, style: form, explode: true, schema: {type: object, additionalProperties: *boolean}, description: "The fields to return, as in pid=true&title=true."}
  /fedora/objects/: *find
  /fedora/objects/nextPID: {post: {<<: *asFedora, summary: Reserve PIDs, parameters: [*namespace, {name: numPIDs, in: query, schema: {type: integer, minimum: 1, default: 1}}]}}
  /fedora/objects/{pid}:
    get: &profile {<<: *asFedora, summary: Get an object's profile, parameters: [*asOf]}
    post:
      <<: *asFedora
      summary: Ingest an object
      description: The body is FOXML, or empty for an empty object. The PID new asks for the next one.
      requestBody: *file
      parameters: [*label, *ownerId, *objectState, *namespace, *logMessage, &foxml {name: format, in: query, schema: {type: string, default: "info:fedora/fedora-system:FOXML-1.1"}}]
    put: {<<: *asFedora, summary: Modify an object, parameters: [*label, *ownerId, *objectState, *notModified, *logMessage]}
    delete: {<<: *asFedora, summary: Purge an object}
  /fedora/objects/{pid}/versions: {get: {<<: *asFedora, summary: List the times of an object's changes}}
  /fedora/objects/{pid}/export: {get: {<<: *asFedora, summary: Export an object, parameters: [*foxml, {name: context, in: query, schema: {type: string, enum: [public, migrate, archive]}}]}}
  /fedora/objects/{pid}/objectXML: {get: {<<: *asFedora, summary: Get an object's FOXML}}
  /fedora/objects/{pid}/relationships:
    get: {<<: *asFedora, summary: List relationships, parameters: [*subject, {name: predicate, in: query, schema: *string}, {name: format, in: query, schema: *string}]}
    delete: {<<: *asFedora, summary: Purge a relationship, parameters: *triple}
  /fedora/objects/{pid}/relationships/new: {post: {<<: *asFedora, summary: Add a relationship, parameters: *triple}}
  /fedora/objects/{pid}/datastreams: &datastreams {get: {<<: *asFedora, summary: List datastreams, parameters: [*asOf, *dsState, *validate, {name: profiles, in: query, schema: *boolean}]}}
  /fedora/objects/{pid}/datastreams/: *datastreams
  /fedora/objects/{pid}/datastreams/{ds}:
    get: {<<: *asFedora, summary: Get a datastream's profile, parameters: [*asOf, *validate]}
    post: {<<: *writeDatastream, summary: Add a datastream}
    put: {<<: *writeDatastream, summary: Modify a datastream}
    delete: {<<: *asFedora, summary: Purge a datastream's versions, parameters: [{name: startDT, in: query, schema: *time}, {name: endDT, in: query, schema: *time}]}
  /fedora/objects/{pid}/datastreams/{ds}/history: &history {get: {<<: *asFedora, summary: List a datastream's versions}}
  /fedora/objects/{pid}/datastreams/{ds}/versions: *history
  /fedora/objects/{pid}/datastreams/{ds}/content: {get: {<<: *asFedora, summary: Read a datastream, parameters: [*asOf, *download]}}
  /fedora/get/{pid}: {get: *profile}
  /fedora/get/{pid}/{ds}: &oldContent {get: {<<: *asFedora, summary: Read a datastream, parameters: [*download]}}
  /fedora/get/{pid}/{ds}/{time}: *oldContent
  /fedora/risearch:
    get: &risearch
      <<: *asFedora
      summary: Query the resource index in SPARQL, iTQL or SPO
      parameters:
        - {name: query, in: query, schema: *string}
        - {name: lang, in: query, schema: {type: string, enum: [sparql, itql, spo]}}
        - {name: type, in: query, schema: {type: string, enum: [tuples, triples]}}
        - {name: format, in: query, schema: *string}
        - {name: limit, in: query, schema: *string, description: "A number, or unlimited."}
        - {name: distinct, in: query, schema: *boolean}
        - {name: template, in: query, schema: *string, description: The triples to make of each tuple.}
    post: *risearch
  /fedora/oai: *leftOut
  /fedora/search: *leftOut
  /fedora/wsdl: *leftOut
  /fedora/services/access: *leftOut
  /fedora/services/accessMTOM: *leftOut
  /fedora/services/management: *leftOut
  /fedora/services/managementMTOM: *leftOut
  /fedora/management/control: *leftOut
  /fedora/objects/{pid}/validate: *leftOut
  /fedora/objects/{pid}/methods: *leftOut
  /fedora/objects/{pid}/methods/{rest}: *leftOut

  /healthz: {get: {tags: [operations], summary: Whether the process runs, security: [], responses: *givesText}}
  /readyz: {get: {tags: [operations], summary: Whether the store answers, security: [], responses: *givesText}}
  /metrics: {get: {tags: [operations], summary: "Counters for Prometheus, for administrators", responses: *givesText}}
  /openapi.json: {get: {tags: [operations], summary: This description, security: [], responses: *givesJSON}}

components:
  securitySchemes:
    basic: {type: http, scheme: basic}
    bearer: {type: http, scheme: bearer, bearerFormat: JWT, description: Where an identity provider is configured.}
  responses:
    Problem:
      description: A failure, by RFC 9457.
      content:
        application/problem+json:
          schema:
            type: object
            required: [status, detail, requestId]
            properties: {type: *string, title: *string, status: *integer, detail: *string, requestId: *string}
  schemas:
    Object:
      type: object
      required: [pid, models, datastreams]
      properties:
        pid: *string
        label: *string
        owner: *string
        state: &state {type: string, enum: [A, I, D]}
        created: *time
        modified: *time
        href: *string
        models: {type: array, items: *string}
        datastreams:
          type: array
          items:
            type: object
            required: [id, version]
            description: In a brief list in front of a Fedora, controlGroup, state, version and created may be empty, and size 0.
            properties:
              {id: *string, label: *string, mimeType: *string, controlGroup: {type: string, enum: [X, M, E, R, ""]}, state: {type: string, enum: [A, I, D, ""]},
               version: *string, created: {anyOf: [*time, {type: string, maxLength: 0}]}, size: *integer, sha256: *string, content: *string, methods: *string}
    History:
      type: object
      required: [versions]
      properties:
        versions:
          type: array
          items:
            type: object
            required: [id, created, size, user, method]
            properties: {id: *string, created: *time, size: *integer, user: *string, method: *string, mimeType: *string, sha256: *string, message: *string}
    Listing:
      type: object
      required: [pid, datastream, methods]
      properties:
        pid: *string
        datastream: *string
        methods:
          type: array
          items:
            type: object
            required: [name, redirect, type, httpVerb, docs, userparameters, href]
            properties:
              name: *string
              redirect: *boolean
              type: {type: string, enum: [getter, setter]}
              httpVerb: {type: string, enum: [GET, POST]}
              docs: *string
              href: *string
              userparameters:
                type: array
                items:
                  type: object
                  required: [name, value]
                  properties: {name: *string, value: *string, required: *boolean, type: *string, pattern: *string, values: {type: array, items: *string}, docs: *string}
    RunSpec:
      type: object
      description: "Give either pids, or any of model, collection and search."
      required: [datastream, method]
      properties:
        model: *string
        collection: *string
        search: *string
        pids: {type: array, items: *string}
        datastream: *string
        method: *string
        parameters: {type: object, additionalProperties: *string}
        only: {type: string, enum: [missing, stale]}
        concurrency: *integer
        rate: {type: number}
        dryRun: *boolean
    Run:
      allOf:
        - {$ref: "#/components/schemas/RunSpec"}
        - type: object
          required: [id, user, state, total]
          properties:
            {id: *string, user: *string, state: {type: string, enum: [listing, running, finished, cancelled]}, reason: *string,
             total: *integer, pending: *integer, stored: *integer, skipped: *integer, planned: *integer, failed: *integer,
             cancelled: *integer, created: *time, ended: *time, secondsLeft: *integer}
