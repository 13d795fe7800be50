"""MinIO on a test host, with keys of its own."""

import json
import secrets

import processes
from hosts import ADDRESSES

ENDPOINT = f"http://{ADDRESSES['store']}:9000"
_OFFLINE = {"MINIO_UPDATE": "off", "MINIO_BROWSER": "off", "MINIO_CALLHOME_ENABLE": "off", "MC_UPDATE": "off"}


def keys(user, secret):
    return {
        "AWS_ACCESS_KEY_ID": user,
        "AWS_SECRET_ACCESS_KEY": secret,
        "AWS_ENDPOINT_URL": ENDPOINT,
        "AWS_EC2_METADATA_DISABLED": "true",
    }


class MinIO:
    def __init__(self, host):
        self.host, self.secret = host, secrets.token_hex(12)
        self.keys = keys("owner", self.secret)
        host.env |= {
            **_OFFLINE,
            "MINIO_ROOT_USER": "owner",
            "MINIO_ROOT_PASSWORD": self.secret,
            "MC_HOST_s3": ENDPOINT.replace("//", f"//owner:{self.secret}@"),
        }
        self.start()
        self.mc("mb", "s3/my-bucket")

    def start(self):
        self.server = self.host.start("minio", "minio", "server", "--address", ENDPOINT.removeprefix("http://"), "data")
        processes.wait_for(lambda: self.host.succeeds("mc", "ls", "s3"))

    def mc(self, *words):
        return self.host.run("mc", *words).stdout

    def keys_that_may(self, user, *actions):
        statement = {
            "Effect": "Allow",
            "Action": [f"s3:{action}" for action in actions],
            "Resource": ["arn:aws:s3:::*"],
        }
        (self.host.folder / "policy.json").write_text(json.dumps({"Version": "2012-10-17", "Statement": [statement]}))
        self.mc("admin", "policy", "create", "s3", user, "policy.json")
        self.mc("admin", "user", "add", "s3", user, self.secret)
        self.mc("admin", "policy", "attach", "s3", user, "--user", user)
        return keys(user, self.secret)
