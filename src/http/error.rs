//! Errors, as the API gives them.

use axum::Json;
use axum::extract::{FromRequestParts, Query};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use crate::engine::{IngestError, NotCurrent, TimelineBehind};
use crate::event::BadEvent;
use crate::types::name::PoolName;
use crate::types::words::is_slip;

#[derive(Debug, Serialize, utoipa::ToSchema)]
#[schema(as = Refusal)]
pub struct ApiError {
    #[serde(skip)]
    status: StatusCode,
    /// The place and the cause.
    error: String,
    /// For a bad event, its line in the body.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
    /// While figures are being worked out, the share of history that has been gone through.
    #[serde(skip_serializing_if = "Option::is_none")]
    progress: Option<f64>,
    /// The pools that this is for, if not all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    recomputing: Vec<PoolName>,
}

impl ApiError {
    pub fn new(status: StatusCode, error: impl ToString) -> Self {
        Self {
            status,
            error: error.to_string(),
            line: None,
            field: None,
            progress: None,
            recomputing: Vec::new(),
        }
    }

    pub fn message(&self) -> &str {
        &self.error
    }

    /// For a sender that drops whatever gets a 4xx: a body that came too slowly or in part is worth
    /// sending again.
    pub fn retried_if_broken_off(self) -> Self {
        match self.status {
            StatusCode::REQUEST_TIMEOUT | StatusCode::BAD_REQUEST => Self::unavailable(self.error),
            _ => self,
        }
    }

    pub fn with_progress(self, progress: Option<f64>) -> Self {
        Self { progress, ..self }
    }

    pub fn invalid(error: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }

    pub fn forbidden(error: impl ToString) -> Self {
        Self::new(StatusCode::FORBIDDEN, error)
    }

    pub fn not_found(error: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, error)
    }

    pub fn unavailable(error: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
    }

    /// The cause goes to the log, and not to the caller.
    pub fn internal(error: impl std::fmt::Display) -> Self {
        tracing::warn!(%error, "cannot answer a request");
        Self::unavailable("the database is failing")
    }
}

impl From<BadEvent> for ApiError {
    fn from(bad: BadEvent) -> Self {
        Self {
            line: Some(bad.line),
            field: bad.problem.field.as_deref().map(String::from),
            ..Self::invalid(bad)
        }
    }
}

impl From<IngestError> for ApiError {
    fn from(error: IngestError) -> Self {
        match error {
            IngestError::Invalid(bad) => bad.into(),
            IngestError::Busy | IngestError::Unavailable => Self::unavailable(error),
        }
    }
}

impl From<NotCurrent> for ApiError {
    fn from(cause: NotCurrent) -> Self {
        let error = Self::unavailable(&cause);
        match cause {
            NotCurrent::CatchingUp { pools, progress } => {
                Self { recomputing: pools, ..error.with_progress(Some(progress)) }
            }
            NotCurrent::DatabaseFails => error,
        }
    }
}

impl From<TimelineBehind> for ApiError {
    fn from(behind: TimelineBehind) -> Self {
        match behind {
            TimelineBehind::CatchingUp => Self::unavailable(behind),
            TimelineBehind::Store(error) => Self::internal(error),
        }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(&self)).into_response();
        let (name, value) = match self.status {
            StatusCode::UNAUTHORIZED => (header::WWW_AUTHENTICATE, "Bearer"),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                (header::RETRY_AFTER, "1")
            }
            _ => return response,
        };
        response.headers_mut().insert(name, HeaderValue::from_static(value));
        response
    }
}

/// Query parameters, refused in the same form as all else. A misspelt one is refused too: passing
/// over it would widen the answer.
pub struct Params<T>(pub T);

impl<T: DeserializeOwned + IntoParams, S: Sync> FromRequestParts<S> for Params<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let refuse = |text: String| {
            ApiError::invalid(text.trim_start_matches("Failed to deserialize query string: "))
        };
        let known: Vec<_> = T::into_params(|| None).into_iter().map(|known| known.name).collect();
        let given = url::form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        for (name, _) in given.filter(|(name, _)| known.iter().all(|known| known != name)) {
            if let Some(meant) = known.iter().find(|known| is_misspelt(&name, known)) {
                return Err(ApiError::invalid(format!(
                    "{name}: is unknown: did you mean `{meant}`?"
                )));
            }
        }
        Query::try_from_uri(&parts.uri)
            .map(|Query(params)| Self(params))
            .map_err(|error| refuse(error.body_text()))
    }
}

fn is_misspelt(name: &str, known: &str) -> bool {
    let name = name.trim().trim_end_matches("[]").to_lowercase().replace('-', "_");
    name == known
        || known.len() > 3 && is_slip(&name, known)
        || (&*name, known) == ("country", "region")
}
