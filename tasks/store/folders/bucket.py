"""Requests to one S3 bucket, with failures put into words."""

import os
import re
from typing import Any

from alphacut.models.errors import ServiceError

MISSING = {"404", "NoSuchKey", "NotFound"}
CONFLICT = {"409", "412", "ConditionalRequestConflict", "PreconditionFailed"}
FULL = {"507", "InsufficientStorage", "QuotaExceeded", "XMinioStorageFull"}


class ConflictError(Exception):
    """The object is not in the state that a conditional request named."""


class Bucket:
    """A boto3 client for one bucket, whose failures are ServiceErrors with a remedy."""

    def __init__(self, name: str) -> None:
        self.name = name
        try:
            import boto3
            import botocore.session
            from botocore.config import Config
            from botocore.exceptions import BotoCoreError
        except ImportError:
            raise ServiceError(
                "Results on S3 need boto3. Install alphacut with its s3 extra, "
                "or run: pip install boto3"
            ) from None
        config = Config(
            connect_timeout=2,
            read_timeout=20,
            retries={"mode": "standard", "total_max_attempts": 3},
            defaults_mode="legacy",  # "auto" would ask the metadata address for the region
            max_pool_connections=32,
        )
        try:
            session = botocore.session.get_session()
            if os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() != "false":
                session.get_component("credential_provider").remove("iam-role")
            self._client = boto3.Session(botocore_session=session).client("s3", config=config)
        except (BotoCoreError, ValueError) as error:
            raise ServiceError(
                f"Cannot use s3://{name}: {_without_password(str(error))}. "
                "Check the AWS_* variables."
            ) from error

    def request(self, operation: str, **arguments: Any) -> dict[str, Any]:
        """Make a request. An object's content comes back as bytes, under "Body"."""
        from botocore import exceptions

        try:
            answer: dict[str, Any] = getattr(self._client, operation)(Bucket=self.name, **arguments)
            if "Body" in answer:
                answer["Body"] = answer["Body"].read()
        except exceptions.ClientError as error:
            code = error.response.get("Error", {}).get("Code", "")
            if code in MISSING:
                raise FileNotFoundError(f"s3://{self.name}/{arguments.get('Key', '')}") from None
            if code in CONFLICT:
                raise ConflictError from error
            if code in FULL:
                raise self._fault("it is full", "Free some space and run again") from error
            if code == "NoSuchBucket":
                raise self._fault("there is no such bucket", "Create it first") from error
            raise self._fault(
                f"it refused the request ({code})",
                "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and that they may list, read, "
                "write and delete there",
            ) from error
        except exceptions.NoCredentialsError as error:
            raise self._fault(
                "there are no credentials",
                "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or "
                "AWS_EC2_METADATA_DISABLED=false to use this machine's role",
            ) from error
        except exceptions.ParamValidationError as error:
            raise self._fault("that is not a valid name", "Write s3://bucket/prefix") from error
        except exceptions.BotoCoreError as error:
            raise self._fault(
                f"it does not answer ({type(error).__name__})",
                "Start the store or correct AWS_ENDPOINT_URL, and run again",
            ) from error
        return answer

    def _fault(self, reason: str, remedy: str) -> ServiceError:
        endpoint = _without_password(self._client.meta.endpoint_url)
        return ServiceError(f"Cannot use s3://{self.name} at {endpoint}: {reason}. {remedy}.")


def _without_password(text: str) -> str:
    return re.sub(r"//\S*@", "//", text)
