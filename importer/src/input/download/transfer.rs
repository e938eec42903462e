//! One file on its way into a temporary file, over as many requests as it takes.

use std::fs::File;
use std::io::Seek;
use std::time::Duration;

use ureq::Body;
use ureq::http::header::{CONTENT_RANGE, ETAG, HeaderName, IF_RANGE, LAST_MODIFIED, RANGE};
use ureq::http::{Response, StatusCode};
use url::Url;

use super::request::{self, Answer};
use crate::input::address::copy;
use crate::progress::Step;
use crate::scratch::{ScratchError, temporary_file};
use crate::{Address, Fault};

pub(super) struct Transfer {
    stall_timeout: Duration,
    file: File,
    /// From the URL that was asked for to the one that the bytes are from.
    hops: Vec<Url>,
    received: u64,
    length: Option<u64>,
    /// What tells this version of the file from any other.
    validator: Option<String>,
    /// The server has answered a request for the rest with the whole.
    ignores_ranges: bool,
}

impl Transfer {
    pub(super) fn new(url: &Url, stall_timeout: Duration) -> Result<Self, Fault> {
        Ok(Self {
            stall_timeout,
            file: temporary_file()?,
            hops: vec![url.clone()],
            received: 0,
            length: None,
            validator: None,
            ignores_ranges: false,
        })
    }

    pub(super) fn received(&self) -> u64 {
        self.received
    }

    pub(super) fn is_resumable(&self) -> bool {
        self.received > 0 && !self.ignores_ranges && (self.length.is_some() || self.validator.is_some())
    }

    /// Fetches what is still missing. What arrives before a failure is kept.
    pub(super) fn proceed(&mut self) -> Result<(), Fault> {
        let rest = if self.is_resumable() { self.request_rest()? } else { None };
        let body = rest.map_or_else(|| self.request_whole(), Ok)?;
        let step = Step::quiet(self.length, format!("Downloading {}", Address::Url(self.hops[0].clone())));
        step.advance(self.received);
        let copied = copy(step.watch(body.into_reader()), &mut self.file, request::failed);
        self.received = self.file.stream_position().map_err(ScratchError::new)?;
        copied?;
        match self.length {
            Some(length) if length != self.received => {
                Err(Fault::Download(format!("{} of its {length} bytes came", self.received)))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn finish(mut self) -> Result<(File, Vec<Url>), Fault> {
        self.file.rewind().map_err(ScratchError::new)?;
        Ok((self.file, self.hops))
    }

    fn request_whole(&mut self) -> Result<Body, Fault> {
        let Answer { hops, response } = request::get(&self.hops[0], &[], self.stall_timeout)?;
        self.hops = hops;
        self.start_over(response)
    }

    /// Asks where the first part came from, since a redirect may lead to another file by now. There is no body
    /// if the rest cannot be had there.
    fn request_rest(&mut self) -> Result<Option<Body>, Fault> {
        let mut headers = vec![(RANGE, format!("bytes={}-", self.received))];
        headers.extend(self.validator.clone().map(|validator| (IF_RANGE, validator)));
        match request::get(&self.hops[self.hops.len() - 1], &headers, self.stall_timeout) {
            Ok(Answer { hops, response }) if response.status() != StatusCode::PARTIAL_CONTENT => {
                self.ignores_ranges = validator(&response) == self.validator;
                self.hops.extend(hops.into_iter().skip(1));
                self.start_over(response).map(Some)
            }
            Ok(Answer { response, .. }) => Ok(self.accepts(&response).then(|| response.into_body())),
            Err(fault) if fault.is_outage() => Err(fault),
            Err(_) => Ok(None),
        }
    }

    /// Whether a partial response goes on with the same file where it broke off. If so, it also gives the length.
    fn accepts(&mut self, response: &Response<Body>) -> bool {
        let Some((start, length)) = content_range(response) else { return false };
        let fits = start == self.received
            && self.length.is_none_or(|known| known == length)
            && validator(response).is_none_or(|stated| Some(stated) == self.validator);
        if fits {
            self.length = Some(length);
        }
        fits
    }

    fn start_over(&mut self, response: Response<Body>) -> Result<Body, Fault> {
        self.file = temporary_file()?;
        self.received = 0;
        self.length = response.body().content_length();
        self.validator = validator(&response);
        Ok(response.into_body())
    }
}

/// `If-Range` takes no weak entity tag.
fn validator(response: &Response<Body>) -> Option<String> {
    let strong_tag = header(response, ETAG).filter(|tag| !tag.starts_with("W/"));
    strong_tag.or_else(|| header(response, LAST_MODIFIED)).map(str::to_owned)
}

/// Where a partial response starts, and the length of the whole.
fn content_range(response: &Response<Body>) -> Option<(u64, u64)> {
    let (range, length) = header(response, CONTENT_RANGE)?.strip_prefix("bytes ")?.split_once('/')?;
    Some((range.split_once('-')?.0.parse().ok()?, length.parse().ok()?))
}

fn header(response: &Response<Body>, name: HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}
