# Settings have the names of the flags that "ecm serve --help" lists.
# Secrets go in /etc/ecm/environment, as lines such as ECM_SECRET_OCR=value.
data: /var/lib/ecm
listen: 127.0.0.1:8080
# public-url: https://ecm.example.org
# trusted-proxy: 127.0.0.1
